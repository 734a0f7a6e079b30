"""Tables from files, data frames and known data sets, and what their columns hold."""
