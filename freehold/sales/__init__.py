"""What the sales must look like beside earlier months and earlier releases."""
