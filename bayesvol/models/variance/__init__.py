"""Models of a positive series, such as realized variance."""
