"""The changes that some runs make to JEDI's settings."""


def stored_operator(settings):
    """Apply BUMP's NICAS as its files hold it."""
    settings["background error"]["saber central block"]["read"]["stored operator"] = True


def stored_global_operator(settings):
    stored_operator(settings)
    drivers = settings["background error"]["saber central block"]["read"]["drivers"]
    drivers["read global nicas"] = drivers.pop("read local nicas")


def open_boundary_zone(settings):
    settings["geometry"]["closed rings"] = 0


def only_observer(name):
    def edit(settings):
        observers = settings["observations"]["observers"]
        observers[:] = [observer for observer in observers if observer["obs space"]["name"] == name]

    return edit


def full_derivative(settings):
    for observer in settings["cost function"]["observations"]["observers"]:
        observer["obs operator"]["full derivative"] = True
