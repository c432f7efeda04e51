"""Plans for a site whose prices, swap demand and solar output may stray from their forecasts (Mahoor, chapter 4)."""
