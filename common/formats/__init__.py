"""Other codes' files, with each format's reader beside its writer."""
