"""Cloud cover, and the optical properties of cloud and precipitation."""
