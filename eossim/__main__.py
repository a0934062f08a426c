from eossim.cli import main

main()
