"""From deliveries to clean sales and their panel, and how they compare with earlier months."""
