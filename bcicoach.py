"""bcicoach's public Python API. Every other module that it installs is internal."""

if __name__ == "__main__":
    from app.cli.main import main

    main()
