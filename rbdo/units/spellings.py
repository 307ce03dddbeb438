"""Units as engineers type them, written out in Pint's names.

Many spellings have several meanings: mil is a length or an angle, lb a mass or a force, and kn a knot or a slip for kN.
`meanings` lists them, the likeliest first, and a conversion takes the first that measures the right thing.
"""

import itertools
import re

_LONGEST_UNIT = 100
_MOST_MEANINGS = 64

_SIGNS = str.maketrans(
    {"·": "*", "⋅": "*", "∙": "*", "•": "*", "×": "*", "−": "-", "–": "-", "μ": "µ", "º": "°", "˚": "°"}
    | {"℃": "°C", "℉": "°F", "″": "in", '"': "in", "”": "in", "′": "ft", "'": "ft", "‰": "permille", "㎜": "mm"}
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_NAME = r"°[^\W\d_]*|%|[^\W\d]+"
_PHRASES = (
    (r"(?<=[^\W\d_])\.(?=$|[ /*^)\d-])", ""),  # the stop after an abbreviation
    (r"\b(?:[Dd]eg|DEG|[Dd]egrees?|o)[ ._]?([CFK])\b", r"°\1"),
    (r"° ([CFK])\b", r"°\1"),
    (r" ?H_?2O", "_water"),
    (r"^k[- ](ft|in)$", r"kip \1"),
    (r"\b(?:sq|square)[ .]*(mm|cm|m|in|inch|inches|ft|feet)\b", r"\1^2"),
    (r"\b(?:cu|cubic)[ .]*(mm|cm|m|in|inch|inches|ft|feet)\b", r"\1^3"),
    (r"(?:√|sqrt) ?\(? ?(mm|cm|m|in|inch)\b(?: ?\))?", r" \1^0.5"),
    (r"\b(metric|short|long|US|UK)[ -](ton)s?\b", r"\1_\2"),
    (r"\b(?:pounds?|lbs?)[ -]force\b", "lbf"),
    (r" per ", "/"),
    (r"\(?(-?)1/2\)?(?![\d])|½", r"\g<1>0.5"),
    (r"\(?(-?)3/2\)?(?![\d])", r"\g<1>1.5"),
    (r"\^ ?\((-?[\d.]+)\)", r"^\1"),
    (r"^1 ?(?=/)", ""),
)
# Pint evaluates what it is given, so it gets only names, each with a power of one digit.
_TOKEN = re.compile(
    rf" *(?:(?P<name>{_NAME})|(?P<open>\()|(?P<close>\))|(?P<divide>/)|(?P<times>[*.-]))"
    r"(?:(?<![(/*.-]) ?(?:\^|\*\*)? ?(?P<power>-?\d(?:\.5)?)(?![\d]))?"
)

_RUSSIAN = (
    "Н N кН kN МН MN Нм Nm кНм kNm кгс kgf тс tf Па Pa кПа kPa МПа MPa ГПа GPa мкм µm мм mm см cm м m г g кг kg т t "
    "с s мин min ч h об rev Гц Hz"
)
_CHINESE = "牛 N 千牛 kN 帕 Pa 兆帕 MPa 毫米 mm 厘米 cm 米 m 千克 kg 秒 s 小时 h 次 cycles"
_PAIRS = f"{_RUSSIAN} {_CHINESE}".split()
_TRANSLATED = dict(zip(_PAIRS[::2], _PAIRS[1::2]))

# These come before Pint's own meaning of the same letters.
_PREFERRED = {
    "mil": "thou",
    "mils": "thou",
    "mt": "metric_ton",
    "cpm": "rpm",
    "cps": "Hz",
    "Nm": "N*m",
}
# These are tried after it, in any letter case.
_OTHERWISE = {
    **{name.lower(): name for name in ("N", "kN", "daN", "kgf", "lbf", "kip", "Pa", "kPa", "MPa", "GPa", "bar")},
    **{name.lower(): name for name in ("psi", "ksi", "mm", "cm", "km", "in", "ft", "Hz", "kHz", "kW", "hp", "rpm")},
    **dict.fromkeys(("rev", "revs", "r", "u", "tr", "umdr"), "turn"),
    **dict.fromkeys(("lb", "lbs", "pound", "pounds"), "lb|lbf"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "hour"),
    **dict.fromkeys(("s", "sec", "secs", "seconds"), "second"),
    **dict.fromkeys(("min", "mins", "minutes"), "minute"),
    **dict.fromkeys(("y", "yr", "yrs", "years"), "year"),
    **dict.fromkeys(("deg", "degs", "degrees"), "degree"),
    **dict.fromkeys(("c", "°c", "celsius"), "degC"),
    **dict.fromkeys(("f", "°f", "fahrenheit"), "degF"),
    **dict.fromkeys(("µε", "µe", "ue", "microstrain", "ustrain", "µstrain"), "ppm"),
    **dict.fromkeys(("strain", "fraction"), "dimensionless"),
    **dict.fromkeys(("psig", "psia"), "psi"),
    **dict.fromkeys(("barg", "bara"), "bar"),
    **dict.fromkeys(("kp", "kilopond"), "kgf"),
    **dict.fromkeys(("kips", "klbf", "klb"), "kip"),
    **dict.fromkeys(("msi", "mpsi"), "Mpsi"),
    **dict.fromkeys(("ps", "cv"), "metric_horsepower"),
    **dict.fromkeys(("tonne", "tonnes", "mt", "metric_ton"), "metric_ton"),
    **dict.fromkeys(("kph", "kmh", "kmph"), "km/hour"),
    "°k": "K",
    "m": "m",
    "kg": "kg",
    "kgs": "kg",
    "lbm": "lb",
    "g": "standard_gravity",
    "oz": "force_ounce",
    "inch": "in",
    "inches": "in",
    "psf": "lbf/ft**2",
    "ksf": "kip/ft**2",
    "plf": "lbf/ft",
    "klf": "kip/ft",
    "pcf": "lb/ft**3|lbf/ft**3",
    "fps": "ft/s",
    "fpm": "ft/min",
    "ips": "in/s",
    "gpm": "gal/min",
    "cfm": "ft**3/min",
    "lpm": "liter/min",
    "bhp": "hp",
    "us_ton": "short_ton",
    "uk_ton": "long_ton",
    "mm_water": "mm_H2O",
    "cm_water": "cm_H2O",
    "in_water": "inch_H2O_39F",
    "pas": "Pa*s",
    "mpas": "mPa*s",
    "mk": "m*K",
    "mmk": "mm*K",
    "kgk": "kg*K",
}
_FORCE, _LENGTH = "k?gf?|kp|lb[fs]?|ozf?|kips?|(?:k|da|c)?n", "mm|cm|m|in|ft"
_JOINED = (
    re.compile(rf"([mM]N)({_LENGTH}|s)"),  # only its case tells a millinewton from a meganewton
    re.compile(rf"({_FORCE})({_LENGTH}|s)", re.IGNORECASE),
    re.compile(r"(in|ft)(lb[fs]?|ozf?|kips?)", re.IGNORECASE),
)

_WORDS_FOR_FACTORS = {"thousand": 1e3, "tsd": 1e3, "'000": 1e3, "000": 1e3, "million": 1e6, "mio": 1e6, "万": 1e4}
_POWER_OF_TEN = (
    r"10 ?(?:\^|\*\*) ?\(?(?P<power>[-+]?\d{1,2})\)?|1?(?:\.0)?e(?P<exponent>[-+]?\d{1,2})"
    # A raised power is often lost in copying, so that 10⁶ mm⁴ becomes 106 mm4.
    r"|10(?P<lowered>-?[2-9])(?=$(?<=x10\d)|$(?<=[x*] 10\d)|$(?<=\*10\d)| ?[^\W\d]| ?/)"
)
_WRITTEN_OUT = r"(?P<zeros>1(?:[,.' ]?000)+|100?)"
_LEADING_FACTOR = re.compile(
    rf"(?:in )?(?:[x*] ?)?(?:{_POWER_OF_TEN}|(?P<word>thousand|tsd|'?000|million|mio|万)s?\.?(?: of)?"
    rf"|(?:(?<=[x*])|(?<=[x*] )|(?<=in )|(?=1[,.' ]?00?0?(?:'?s| \D))){_WRITTEN_OUT}(?:'?s)?)(?:$|[ *]+|(?=[/次]))",
    re.IGNORECASE,
)
_TRAILING_FACTOR = re.compile(r"(.+?) ?(?: x|×|\*(?=10)) ?(1.*)")

# The units that mechanical tables usually have. They are told from words and symbols without loading Pint.
_COMMON_NAME = re.compile(
    r"(?:[kKMmc]|da)?N(?:mm|cm|m)?|kn|[kKMGh]?P[aA]|[Mg]pa|mpa|m?bar|[pk]s[if]|PSI|KSI|Msi|kgf?|kp|lb[fs]?|kips?|oz"
    r"|[µumck]?m|in(?:ch(?:es)?)?|ft|mils?|thou|[mµ]?s|sec(?:onds)?|min(?:utes)?|h(?:rs?|ours)?|days|years|k?Hz|rpm|RPM"
    r"|rev|rad|deg|°[CF]?|K|[km]?[WJV]|hp|[gt]|tons?|tonnes?|%|permille|ppm|µε|microstrain|k?cycles"
    r"|(?:milli|centi)?met(?:re|er)s|(?:kilo)?[Nn]ewtons|pounds|feet"
)


def is_common_unit(text: str) -> bool:
    """Tell whether `text` is a usual unit of mechanics, or a factor such as x1000.

    >>> is_common_unit("N/mm²"), is_common_unit("10^6 mm4"), is_common_unit("force")
    (True, True, False)
    """
    factor, unit = factor_and_unit(text)
    if not unit:
        return factor != 1
    names = [token["name"] for token in _tokens(unit) if token["name"]]
    return bool(names) and all(_COMMON_NAME.fullmatch(name) for name in names)


def factor_and_unit(text: str) -> tuple[float, str]:
    """Return the power of ten that a column's unit may have, and the rest of that unit.

    >>> factor_and_unit("×10⁴ mm4"), factor_and_unit("in thousands"), factor_and_unit("kN")
    ((10000.0, 'mm4'), (1000.0, ''), (1.0, 'kN'))
    """
    text = text.strip()
    plain = _with_plain_powers(text)
    if trailing := _TRAILING_FACTOR.fullmatch(plain):
        plain = f"x{trailing[2]} {trailing[1]}"
    plain = re.sub("[×·⋅]", "*", plain).replace("−", "-")
    match = _LEADING_FACTOR.match(plain)
    if not match:
        return 1.0, text
    if match["word"]:
        factor = _WORDS_FOR_FACTORS[match["word"].lower()]
    elif match["zeros"]:
        factor = 10.0 ** match["zeros"].count("0")
    else:
        factor = 10.0 ** int(match["power"] or match["exponent"] or match["lowered"])
    return factor, plain[match.end() :]


def names_in(text: str) -> list[str]:
    return [token["name"] for token in _tokens(text) if token["name"]]


def meanings(text: str) -> list[str]:
    """Return what `text` may mean, each as an expression that is safe to give to Pint, which may not know its names."""
    tokens = _tokens(text)
    in_a_product = sum(bool(token["name"]) for token in tokens) > 1
    pieces = []
    for token, before in zip(tokens, [None, *tokens]):
        follows_a_factor = before is not None and (before["name"] or before["close"])
        times = "*" if follows_a_factor and (token["name"] or token["open"]) else ""
        power = f"**{token['power']}" if token["power"] else ""
        if token["name"]:
            # The power of a joined name, as in kgm2, belongs to its last part.
            pieces.append([f"{times}({name}{power})" for name in _meanings_of_name(token["name"], in_a_product)])
        else:
            pieces.append(["*" if token["times"] else times + (token["open"] or token["close"] or "/") + power])
    found = ["".join(parts) for parts in itertools.islice(itertools.product(*pieces), _MOST_MEANINGS) if parts]
    found = [f"1{expression}" if expression.startswith("/") else expression for expression in found]
    if sum(bool(token["divide"]) for token in tokens) == 1:  # in W/m·K all that follows the stroke is below it
        found += [expression.replace("/", "/(", 1) + ")" for expression in found]
    return found


def _with_plain_powers(text: str) -> str:
    return re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda raised: "^" + raised[0].translate(_RAISED), text)


def _tokens(text: str) -> list[re.Match[str]]:
    """Return the names and signs of a unit, or nothing if `text` holds anything else."""
    if len(text) > _LONGEST_UNIT:
        return []
    text = _with_plain_powers(text.strip()).translate(_SIGNS)
    text = re.sub(r"[^\W\d_]+", lambda name: _TRANSLATED.get(name[0], name[0]), text)
    for pattern, replacement in _PHRASES:
        text = re.sub(pattern, replacement, text)
    tokens = list(_TOKEN.finditer(text))
    return tokens if "".join(token[0] for token in tokens) == text else []


def _meanings_of_name(name: str, in_a_product: bool) -> list[str]:
    found = [_PREFERRED.get(name, name), name, *_OTHERWISE.get(name.lower(), "").split("|")]
    if in_a_product and name.lower() in ("kg", "g"):  # as in kg/cm² and g·cm; alone, a kilogram is no force
        found.append(f"{name.lower()}f")
    if joined := next(filter(None, (pattern.fullmatch(name) for pattern in _JOINED)), None):
        first, second = (_meanings_of_name(part, True) for part in joined.groups())
        found += [f"{force}*{length}" for force in first for length in second]
    return list(dict.fromkeys(filter(None, found)))
