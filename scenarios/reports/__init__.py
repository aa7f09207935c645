"""Pages and figures made from run and study folders, and from the paper."""
