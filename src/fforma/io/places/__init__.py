"""Where data lies: files, folders, URLs and the competitions' data sets."""
