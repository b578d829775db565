"""The statistics of reports. Tidy tables go in; too little data raises a printable DataError."""
