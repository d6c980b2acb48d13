"""One module for each command. They import little until they run, so that `--help` is quick."""
