"""`python -m gridrisk`: the command line, and the stages that the workflow's jobs call."""

import sys

if sys.argv[1:2] == ["stage"]:
    from gridrisk.stages.runtime import jobs

    jobs.main(sys.argv[2:])
else:
    from gridrisk import cli

    sys.exit(cli.main())
