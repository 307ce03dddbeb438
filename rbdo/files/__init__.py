"""The files that users hand us: problems, measurements and saved results."""
