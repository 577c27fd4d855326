"""Kind `density`: Greenwood-Nimmo, Nguyen and Shin (2017)."""
