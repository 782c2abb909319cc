"""Read the cells of one column as numbers, time stamps or ids."""
