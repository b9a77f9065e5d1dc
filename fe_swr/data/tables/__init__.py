"""Tables of series and of places, as spreadsheets and agencies save them."""
