"""Libraries whose files only one thread at a time may read or write."""

import threading

# ITK offers a file of any format to HDF5, which crashes if two threads are in it. ITK's logger is shared, too.
ITK_FILES = threading.RLock()
# VTK reports a damaged file to one log for the whole process, so two readers would get each other's errors.
VTK_FILES = threading.Lock()
