"""The shipped models. README.md beside this file gives the origin and licence of each."""
