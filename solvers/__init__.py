"""One package for each planning problem. All are pure: no I/O, no clock."""
