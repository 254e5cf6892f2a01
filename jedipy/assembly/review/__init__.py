"""Every problem in the settings and in the headers of their files, found before the work starts."""
