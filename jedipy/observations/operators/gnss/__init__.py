"""Operators for GNSS signals: bending angles of radio occultations, and zenith delays at ground stations."""
