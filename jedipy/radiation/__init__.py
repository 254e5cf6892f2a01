"""Radiative transfer: what a satellite sees of an atmospheric column. `model` chains the stages.

Arrays are (profile, layer, channel), or a part of that, with the ground first, in double precision and in SI units.
Angles are in degrees. Radiances alone are not in SI: they are in mW/(m² sr cm⁻¹), as in CRTM's files.

A stage is an object. Making it computes its results, and its `backward` method turns the derivatives of a radiance
by those results into the derivatives by its inputs. Channels do not affect each other, so one sweep backwards serves
them all: `by_x` has the shape of `x`, with a channel axis last if `x` has none.
"""
