from dflux_cli import main

main()
