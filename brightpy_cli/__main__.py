from brightpy_cli import main

main()
