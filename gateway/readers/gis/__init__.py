"""GiS TS-HRW readers, which speak protocol G200."""
