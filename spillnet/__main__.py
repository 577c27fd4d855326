from spillnet.cli.main import main

main()
