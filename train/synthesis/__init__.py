"""c-cgCNN and its relatives, which need no generator: they optimise the samples themselves."""
