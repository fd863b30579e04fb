// Places boxes on a grid: it swaps any two cells for as long as that shortens the lines.

export function arrange(count, pairs, columns) {
  const size = Math.ceil(count / columns) * columns;
  const cells = Array.from({ length: size }, (_, i) => ({ column: i % columns, row: Math.floor(i / columns) }));
  const length = () => pairs.reduce((sum, [a, b]) => {
    const across = Math.abs(cells[a].column - cells[b].column);
    return sum + (across + 1.1 * Math.abs(cells[a].row - cells[b].row)) ** 1.5;
  }, 0);
  let best = length();
  for (let pass = 0, improved = true; improved && pass < 8; pass++) {
    improved = false;
    for (let a = 0; a < count; a++) {
      for (let b = a + 1; b < size; b++) {
        [cells[a], cells[b]] = [cells[b], cells[a]];
        const tried = length();
        if (tried < best - 1e-9) [best, improved] = [tried, true];
        else [cells[a], cells[b]] = [cells[b], cells[a]];
      }
    }
  }
  return cells.slice(0, count);
}
