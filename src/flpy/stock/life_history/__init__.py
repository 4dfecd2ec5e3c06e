"""Life histories: from a few parameters to vectors by age."""
