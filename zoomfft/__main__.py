"""`python -m zoomfft`."""

from zoomfft.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
