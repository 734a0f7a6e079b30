from mcsim.cli.main import main

main()
