import sys

from jaxre.cli.main import main

sys.exit(main())
