# Jobs call the Python that runs Snakemake, because the keys hold the versions of its packages.
# Under `--software-deployment-method conda` they need only a shell besides.
channels: [conda-forge]
dependencies: [bash]
