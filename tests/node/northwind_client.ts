// Uses the client that odata2ts generated beside this file, and prints what it found as JSON.
import { FetchClient } from "@odata2ts/http-client-fetch";
import { NorthwindService } from "./generated/NorthwindService";

declare const process: { argv: string[] };

async function main(root: string) {
  const http = new FetchClient();
  const service = new NorthwindService(http, root);

  const dearest = await service.Orders().query((query, order) =>
    query
      .filter(order.ShipCountry.eq("Brazil"), order.Details.any((line) => line.Quantity.gt(1)))
      .orderBy(order.Freight.desc())
      .expanding("Customer", (customer) => customer.select("CompanyName"))
      .top(1)
      .count(),
  );

  let page = (await service.Orders().query((query) => query.select("OrderId"))).data;
  const pages = [page.value.length];
  while (page["@odata.nextLink"]) {
    page = (await http.get<typeof page>(page["@odata.nextLink"])).data;
    pages.push(page.value.length);
  }

  const key = "Å a/b"; // No apostrophe, since this client doesn't double it as OData requires.
  const made = await service.Customers().create({ CustomerId: key, CompanyName: "New & Co" });
  const customer = service.Customers(key);
  await customer.Orders().create({ OrderId: 1, Freight: 1.5, OrderDate: "2024-02-29" });
  const asRead = { headers: { "If-Match": made.headers.etag } };
  await customer.patch({ City: "Tromsø" }, asRead);
  const stale = await customer.delete(asRead).catch((error) => error.status);
  await service.Orders(1).update({ OrderId: 1, ShipCity: "Oslo" });
  const read = (await customer.query((query) => query.expand("Orders"))).data;
  await service.OrderDetails({ OrderId: 10248, ProductId: 11 }).delete();

  return { dearest: dearest.data, pages, stale, read };
}

main(process.argv[2]).then((found) => console.log(JSON.stringify(found)));
