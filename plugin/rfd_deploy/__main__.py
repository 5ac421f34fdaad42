from rfd_deploy.cli.app import main

main()
