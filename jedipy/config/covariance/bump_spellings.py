"""Rewriting the layouts that BUMP and SABER had from 2021 to 2023 into today's. Each key keeps its line."""

from typing import Any

from jedipy.config.parsing.document import Block, Items, Place
from jedipy.config.parsing.spellings import move, new_block, put

#: BUMP's keys before they had sections.
_FLAT = {
    "io": {
        "prefix": "files prefix",
        "datadir": "data directory",
        "fname_nicas": "overriding nicas file",
        "fname_samp": "overriding sampling file",
        "fname_vbal": "overriding vertical balance file",
    },
    "drivers": {
        "strategy": "multivariate strategy",
        "new_nicas": "compute nicas",
        "new_var": "compute variance",
        "new_vbal": "compute vertical balance",
        "load_samp_global": "read global sampling",
        "load_mom": "read moments",
        "load_vbal_cov": "read vertical covariance",
    },
    "model": {"variables": "variables", "lev2d": "level for 2d variables"},
    "nicas": {
        "forced_radii": "explicit length-scales",
        "rh": "horizontal length-scale",
        "rv": "vertical length-scale",
        "resol": "resolution",
        "nc1max": "max horizontal grid size",
        "min_lev": "minimum level",
        "max_lev": "maximum level",
    },
    "sampling": {
        "nc1": "computation grid size",
        "nc2": "diagnostic grid size",
        "nc3": "distance classes",
        "dc": "distance class width",
        "nl0r": "reduced levels",
        "local_diag": "local diagnostic",
        "local_rad": "averaging length-scale",
        "vbal_rad": "averaging length-scale",
        "local_dlat": "averaging latitude width",
        "vbal_dlat": "averaging latitude width",
        "mask_type": "masks",
    },
    "diagnostics": {"ne": "target ensemble size", "gau_approx": "gaussian approximation"},
    "ensemble sizes": {"ens1_nsub": "sub-ensembles"},
    "variance": {
        "var_filter": "objective filtering",
        "var_niter": "filtering iterations",
        "var_rhflt": "initial length-scale",
        "forced_var": "explicit stddev",
        "stddev": "stddev",
    },
    "fit": {"diag_rhflt": "horizontal filtering length-scale", "diag_rvflt": "vertical filtering length-scale"},
    "vertical balance": {
        "vbal_pseudo_inv": "pseudo inverse",
        "vbal_pseudo_inv_mmax": "dominant mode",
        "vbal_pseudo_inv_var_th": "variance threshold",
    },
}
_BY_NAME = ("rh", "rv", "var_rhflt", "stddev")
_IDLE_STARTS = ("write_", "check_", "load_", "update_")
_IDLE = (
    *("verbosity", "colorlog", "default_seed", "repro", "parallel_io", "nprocio", "universe_rad", "universe radius"),
    *("ntry", "nrep", "draw_type", "nicas_draw_type", "samp_interp_type", "nicas_interp", "diag_interp", "lsqrt"),
    *("network", "mpicom", "advmode", "adv_mode", "minim_algo", "grid_output", "fast_sampling", "subsamp", "rvflt"),
    *("new_mom", "new_vbal_cov", "var_npass", "ens1_ne", "irmax", "mask_check", "avg_nbins"),
)
_BLOCK_NAMES = {"StatsVariableChange": "BUMP_VerticalBalance"}


def is_on(value: Any) -> bool:
    """Whether a key's text, list or block asks for anything."""
    return bool(value) and str(value).lower() not in ("false", "no", "off", "0", "0.0", "none")


def _inside(block: Block, key: str, place: Place) -> Block:
    if block.get(key) is None:
        put(block, key, new_block(place, {}), place)
    if not isinstance(block[key], Block):
        raise ValueError(f"'{key}' must be a block of keys.")
    return block[key]


def _items(entries: list[Any], place: Place) -> Items:
    items = Items(new_block(place, entry) if type(entry) is dict else entry for entry in entries)
    items.places = [getattr(item, "place", place) for item in items]
    return items


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def sort_into_sections(bump: Block) -> None:
    for key in _BY_NAME:  # one number, or numbers by group
        if (given := bump.get(key)) is not None and not isinstance(given, Items):
            by_name = given.items() if isinstance(given, Block) else [(None, given)]
            entries = [{"groups": _listed(name), "profile": _listed(values)} for name, values in by_name]
            bump[key] = _items(entries, bump.places[key])
    for section, renamed in _FLAT.items():
        for old, new in renamed.items():
            if old in bump:
                target = _inside(bump, section, bump.places[old])
                move(bump, old, target, new)
    method = bump.pop("method", "cor")
    if is_on(bump.pop("new_hdiag", None)):
        estimate = {"cor": "correlation", "loc": "localization"}.get(str(method), "hybrid weights")
        put(_inside(bump, "drivers", bump.place), f"compute {estimate}", "true", bump.places["new_hdiag"])
    if "io_keys" in bump:
        names, stored, place = _listed(bump.pop("io_keys")), _listed(bump.pop("io_values", None)), bump.place
        if len(names) != len(stored):
            raise ValueError(f"there are {len(names)} io_keys for {len(stored)} io_values.")
        aliases = [{"in code": name, "in file": other} for name, other in zip(names, stored, strict=True)]
        put(_inside(bump, "io", place), "alias", _items(aliases, place), place)
    for key in [key for key in bump if key in _IDLE or key.startswith(_IDLE_STARTS)]:
        del bump[key]


def nest_file(entry: Block) -> None:
    """A parameter's file used to stand beside its name."""
    if "filename" in entry and "file" not in entry:
        for key in [key for key in entry if key not in ("parameter", "component")]:
            move(entry, key, _inside(entry, "file", entry.place), key)


def _list_pairs(bump: Block, variables: list[Any]) -> None:
    """`vbal_block` has a flag for each variable on each earlier one: 2 on 1, 3 on 1, 3 on 2, 4 on 1 and so on."""
    place = bump.places["vbal_block"]
    pairs = [(target, source) for number, target in enumerate(variables) for source in variables[:number]]
    flags = [_listed(bump.get(key)) for key in ("vbal_block", "vbal_diag_reg", "vbal_diag_auto")]
    used, diagonal, diagonal_auto = ({n for n, flag in enumerate(each) if is_on(flag)} for each in flags)
    if max(used, default=-1) >= len(pairs):
        raise ValueError(
            f"'vbal_block' has more flags than {len(variables)} variables have pairs. "
            "List the variables, in order, as this block's 'active variables'."
        )
    entries = [
        {
            "balanced variable": pairs[number][0],
            "unbalanced variable": pairs[number][1],
            "diagonal regression": number in diagonal,
            "diagonal autocovariance": number in diagonal_auto,
        }
        for number in sorted(used)
    ]
    put(_inside(bump, "vertical balance", place), "vbal", _items(entries, place), place)
    for key in ("vbal_block", "vbal_diag_reg", "vbal_diag_auto"):
        bump.pop(key, None)


def respell_block(block: Block) -> None:
    """One SABER block, which had `bump` and its files where it now has `read` or `calibration`."""
    if "variable change" in block:
        move(block, "variable change", block, "saber block name")
    name = block.get("saber block name")
    if isinstance(name, str) and name in _BLOCK_NAMES:
        block["saber block name"] = _BLOCK_NAMES[name]
    if isinstance(bump := block.get("bump"), Block):
        if "vbal_block" in bump:
            _list_pairs(bump, _listed(block.get("active variables") or block.get("input variables")))
        sort_into_sections(bump)
        drivers = bump.get("drivers") if isinstance(bump.get("drivers"), Block) else {}
        computes = any(key.startswith("compute ") and is_on(value) for key, value in (drivers or {}).items())
        move(block, "bump", block, "calibration" if computes else "read")
    for old, new in (
        ("file", "model file"),
        *((key, "input model files") for key in ("input", "input field", "input fields")),
        ("output", "output model files"),
    ):
        target = "calibration" if "calibration" in block else "read"
        for holder in (block, block.get(target)):
            if isinstance(holder, Block) and old in holder:
                move(holder, old, _inside(block, target, holder.places[old]), new)


def gather_blocks(covariance: Block) -> None:
    """A covariance or a localization, from `bump`, `variable changes`, `saber block` or `saber blocks`."""
    if "saber block" in covariance:
        move(covariance, "saber block", covariance, "saber central block")
    if "bump" in covariance and "saber central block" not in covariance:
        central = _inside(covariance, "saber central block", place := covariance.places["bump"])
        put(central, "saber block name", "BUMP_NICAS", place)
        for key in [key for key in ("bump", "active variables", "input", "input fields") if key in covariance]:
            move(covariance, key, central, key)
    for key in ("saber blocks", "variable changes"):
        if not isinstance(covariance.get(key), Items):
            continue
        place, listed = covariance.places[key], covariance.pop(key)
        outer = _listed(covariance.get("saber outer blocks"))
        for entry in listed:
            given = entry if isinstance(entry, Block) else {}
            if is_on(given.pop("saber central block", None)) or given.get("saber block name") == "BUMP_NICAS":
                if "saber central block" in covariance:
                    raise ValueError("there is more than one central block.")
                put(covariance, "saber central block", entry, entry.place)
            elif given.get("variable change") == "Control2Analysis" and entry is listed[-1]:
                put(covariance, "linear variable change", entry, entry.place)
            else:
                outer.append(entry)
        if outer:
            put(covariance, "saber outer blocks", _items(outer, place), place)
    _share_variables(covariance)


def _share_variables(covariance: Block) -> None:
    """A block with `vbal_block` and no list of its own counts the control variables."""
    change, central = (covariance.get(key) for key in ("linear variable change", "saber central block"))
    lists = [
        part.get(key)
        for part, key in ((change, "input variables"), (central, "active variables"))
        if isinstance(part, Block) and part.get(key)
    ]
    for entry in _listed(covariance.get("saber outer blocks")):
        if lists and isinstance(entry, Block) and "bump" in entry and "input variables" not in entry:
            put(entry, "input variables", lists[0], entry.place)


def gather_calibration(run: Block) -> None:
    """Until 2023 a calibration had its `bump`, `ensemble` and `output` at the top."""
    if not isinstance(bump := run.get("bump"), Block) or "background error" in run:
        return
    place = run.places["bump"]
    covariance = _inside(run, "background error", place)
    put(covariance, "covariance model", "SABER", place)
    central = _inside(covariance, "saber central block", place)
    block, drivers = central, bump.get("drivers")
    put(central, "saber block name", "BUMP_NICAS", place)
    if is_on(bump.get("new_vbal")) or (isinstance(drivers, Block) and is_on(drivers.get("compute vertical balance"))):
        central["saber block name"] = "ID"
        block = new_block(place, {"saber block name": "BUMP_VerticalBalance"})
        put(covariance, "saber outer blocks", _items([block], place), place)
    for key in [key for key in ("bump", "input", "input fields", "output") if key in run]:
        move(run, key, block, key)
    if "input variables" in run:
        put(block, "input variables", run["input variables"], run.places["input variables"])
    if "ensemble" in run:
        move(run, "ensemble", covariance, "ensemble")
