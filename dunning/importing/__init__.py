"""Reading a spreadsheet of failed renewals, as people really save them."""
