"""The work behind steps/ and utils/: split, launch, merge."""
