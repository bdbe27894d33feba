import sys

from eitfx.cli import main

sys.exit(main())
