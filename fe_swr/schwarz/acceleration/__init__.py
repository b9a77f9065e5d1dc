"""Better updates of the interface data than a plain sweep makes."""
