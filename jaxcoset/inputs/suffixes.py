"""The file names that can be written. The command checks them before it loads anything heavy."""

NATIVE_SUFFIX = ".json"
CODE_SUFFIXES = (NATIVE_SUFFIX, ".txt", ".csv", ".alist", ".mtx", ".npy", ".mat")
PLOT_SUFFIXES = (".png", ".pdf", ".svg")
