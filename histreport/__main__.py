import sys

from histreport.cli import main

sys.exit(main())
