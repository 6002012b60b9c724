import sys

from otadiag.cli import main

sys.exit(main())
