"""The tide's constituents and their astronomy, and the atlases and tables of their constants."""
