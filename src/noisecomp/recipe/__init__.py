"""The work behind the numbered stages in local/."""
