"""The words of headers in the main European languages, as patterns over `text.words`.

A stem without `\\b` also matches within a compound, such as Wirkleistung or buitentemperatuur.
"""

import re


def _any(*stems: str, whole: str = "") -> re.Pattern[str]:
    """Match one of the space-separated `stems` anywhere, or one of `whole` as a word. `_` stands for a space."""
    patterns = [*" ".join(stems).split(), *(rf"\b{word}\b" for word in whole.split())]
    return re.compile("|".join(patterns).replace("_", " "))


# Time
TIME = _any(
    r"time date datum stamp zeit fecha heure tijd horodat tidspunkt tidpunkt epoch unix yyyymmdd aika czas instant",
    whole="data dato dia day tag dag jour giorno hora ora tid ts dt mtu utc gmt temps tempo tiempo hour period year",
)
START = _any(r"start begin debut inicio inizio desde \balku", whole="from von ab van fra fran dalle da hb")
END = _any(r"\bend(?!ur) ending hasta einde slutt?\b", whole="to bis fin fine tot til till alle stop he")
BOOKKEEPING = _any("creat updat modif export insert publish issued revis receiv erstellt")
ZONE = _any(
    r"time_?zone zeitzone fuseau zona_horaria tijdzone tidszon \bin_(?:utc|gmt) \btimes?_(?:are|in)\b", whole="tz"
)
OFFSET = _any("(?:utc|gmt|tz|zone)_?offset offset_(?:from|to)_(?:utc|gmt) zeitversatz")
YEAR = _any(whole="year yr yyyy jahr annee an ano anno jaar ar aar vuosi rok")
MONTH = _any(whole="month mo mon mm monat mois mes mese maand maned manad kuukausi")
DAY = _any(whole="day dy dd tag jour dia giorno dag paiva")
DAY_OF_YEAR = _any("day_of_year dayofyear julian", whole="doy yday jday")
HOUR = _any(
    r"hour stunde uhrzeit heure \buur godzin hodin", whole="hr hh he h hora ora time timme tunti hhmm zeit tijd tid klo"
)
MINUTE = _any(whole="minutes? min mi mn minuto minuut minutt?")
PERIOD = _any("period interval viertelstunde kwartier quarter slot", whole="sp ptu isp hh qh")
ELAPSED = _any(whole="hours? hr h stunde heure hora ora uur minutes? min seconds? s sec")

# Temperatures
TEMPERATURE = _any(r"temp(?!o\b|s\b) lampotila teplota", whole="tmp tmpc tmpf ^t$ ^tt$")
AMBIENT = _any(
    r"ambi[ae]n airtemp outdoor outside exterior exterieur external estern aussen umgebung \bluft buiten omgeving",
    r"\blucht \bute(?:temp|luft) \bude(?:temp|luft) omgiv ulko otoczen dry_?bulb weather_temp",
    whole="tdry t?amb t?air aire aria ati oat ta t_2_m tt_tu ute ext",
)
TOP_OIL = _any(r"(?<![sbc])oil oe?ltemp huile aceite \bolie olje oljy", whole="oe?l olio olja oleo oti? tto")
HOT_SPOT = _any(
    r"hot_?spot hottest winding wicklung heisspunkt point_chaud enroulement punto_cal devanado bobinado avvolgiment",
    "wikkeling vikling lindning",
    whole="wti hst? ths",
)
OTHER_TEMPERATURE = _any(
    r"dew taupunkt dauwpunt rosee rocio rugiada wet_?bulb soil boden water wasser panel module bottom unten",
    r"inferior bubbl burbuj feels apparent_temp indoor innen inside cabinet batter gradient \d_cm",
    whole=r"sea rise ltc oltc cpu cell wetb [qj]$ qc uncert\w* source code",
)
TRANSFORMER = _any("transform trafo xfmr", whole="tank core body")

# Load
LOAD = _any(
    r"(?<!down)(?<!up)load demand consum consom(?!mateur) verbrauch verbruik forbruk forbrug kulutus belast auslast",
    r"lastgang netzlast usage power leistung puissance potencia potenza vermogen effekt energ pobor obciaz",
    r"bezug afname prelev soutir offtake",
    whole="last charge carga carico import teho ^p$ ^s$ p_tot\\w* s_tot\\w*",
)
CURRENT = _any(
    r"current(?!_(?:load|demand|power|value|usage))",
    r"stromstarke courant corrente corriente intensi[td] stroom\b strom\b amper",
    whole=r"amps? virta il_[123] i_l_[123] i_[123abcrstuy] i[abc] ^i[rstuvwy]$ (?<=\d_)i[rsty]$ ^i$ i_avg",
)
CONSUMPTION = _any("consum consom verbrauch verbruik forbruk forbrug kulutus usage bezug afname")
POWER = _any("demand power leistung puissance potencia potenza vermogen effekt", whole="teho ^p$")
MULTIPLIER = _any("multiplier meter_constant wandlerfaktor wandlerkonst zahlerfaktor", whole="[cv]t_ratio mult")
LEADING = _any(r"\blead capacit kapazit export einspeis abgabe")
# A meter's two directions, over the folded header itself, as the signs and the dots of OBIS codes count.
FORWARD = re.compile(r"\b[aprq] ?\+|\+[aprq]\b|(?<![\d.])[13]\.(8|29|5)\.\d|(?<![a-z])(del(ivered)?|[ar]i)(?![a-z])")
BACKWARD = re.compile(
    r"\b[aprq] ?-(?!\w)|(?<!\w)-[aprq]\b|(?<![\d.])[24]\.(8|29|5)\.\d|(?<![a-z])(rec(eived)?|[ar]e)(?![a-z])"
)
APPARENT = _any("apparent aparente schein schijnba tilsynelat skenbar", whole="^s$")
REACTIVE = _any("reactiv reaktiv reattiv blind loisteho", whole="^q$ q_tot\\w* q_l_[123]")
POWER_FACTOR = _any(
    "power_?factor leistungsfaktor facteur_de_puis factor_de_pot fattore_di_pot cos_?(?:ph|f|φ)", whole="pf"
)
GENERATION = _any(
    r"generat generac erzeug produ[ckz] opwek photovolt fotovolt solar solaire eolien renewab bioenerg",
    whole="pv ppv gen wind",
)
EXPORT = _any(
    "export einspeis teruglever inject immess vertid feed_?in ruckspeis ruckliefer inmatning to_(?:the_)?grid",
    whole="sell selling returned",
)
IMPORT = _any("import bezug afname prelev soutir levering offtake from_(?:the_)?grid")
ACTIVE = _any(whole="active actief attiva activa wirk")
COUNTER = _any(
    "counter cumul accumul zahlerstand meterstand matarstallning register_read meter_read lifetime",
    whole="index today daily_yield",
)
AUXILIARY = _any("auxil batter heater pump station_service eigenbedarf", whole="aux")
VOLTAGE = _any(r"volt(?!ai|_?amp) spannung tension spanning spenning", whole="vl_[123] ul_[123] [uv]_l_[123] ^u$ ^v$")
NOT_THE_LINE = _any("batt unbalance imbalance harmonic angle neutral supply", whole="thd dc vdc tap")
TOTAL = _any("total gesamt totaal average", whole="sum summe tot avg mean")
PHASE = _any(whole="l il ph phase fase leiter")
ONE_PHASE = _any(whole="(?:l|ph|phase|fase)_[123abc]")
EQUIPMENT = _any("feeder transform trafo circuit abgang", whole="t tr tx unit bay line")

PRICE = _any(r"price preis prix precio prezzo prijs pris\b hinta tarif", whole="cena lmp rrp apx epex hoep spot")
FAN = _any("lufter ventilat ventilad vifte flakt cooling_sta kuhlstufe", whole="fans?")
UNRELATED = _any(
    r"volt(?!a[i]) spannung tension spanning spenning frequen factor faktor facteur fattore humid feucht vochtig",
    r"pressure druck pression presion druk\b speed direction geschwind richtung radia strahlung precip level niveau",
    r"nivel alarm status quality qualit flag neutral moisture ageing aged loss cost kosten unnamed latitude longitude",
    r"position unbalance imbalance_vol angle",
    whole="cos thd tap trip id index stn station nr no row count soc co_2 inut v vl u serial",
)
SECOND_BEST = _any(
    r"forecast prevision prognos predict vorhersage estimat expected request limit rated nominal setpoint capacity",
    r"maxim minim previous",
    whole=r"max (?<!\b\d\d_)(?<!\b5_)min peak std sd [pq]_?[19]0",
)

# Sun and wind: the words that name each, and those that rule it out. A site's series has 'solar' and 'wind' for powers.
WEATHER = {
    "irradiance": (
        _any("irrad radia(?!tor) strahl straling insol solar", whole="ghi poa g_h"),
        _any(
            "diffus direct clear power output generat infrared terrestrial angle zenith azimuth",
            whole="dhi dni [km]wh?(?!_(per_)?m_2)",
        ),
    ),
    "wind": (
        _any("wind", whole="vent viento vind ws wspd ff fh"),
        _any("dir deg richt gust power output generat chill winding window", whole="[km]wh?"),
    ),
}
WEATHER_UNIT = _any(whole="m_s mps km_?h kph mph kn kts? knots k?w_?m_2")

# Long tables
TAG = _any(
    "name param variable signal sensor channel kanal measure messgro metric series quantity obis register descri",
    whole="tag tagname point item id unit type sheet station meter zone field",
)
VALUE = _any(r"value wert\b valeur valor waarde verdi varde reading", whole="val arvo ^state$ ^volume$ menge maara")
CHANGED = _any("changed change_time geandert")
UNIT = _any("yksikko", whole="units? uom einheit unite unidad unita eenheid enhet enhed")
TARIFF_BAND = _any(
    whole="dag nacht day night tag jour nuit (?:off|on|mid)_?peak peak shoulder ht nt hp hc dal piek hochtarif "
    "niedertarif heures_(?:plein|creus)es punta llano valle (?:low|high|normal|laag|hoog|normaal)_tari\\w+ "
    "tari(?:ff?|ef)_\\d"
)
QUALITY = _any("qualit status calidad kwaliteit validity ^good$")
BAD_QUALITY = _any(r"^bad invalid ungultig fault fail error fehler timeout offline missing")

PLACEHOLDER = re.compile(
    r"[-?*#. ]+|#[a-z/0!?]+[!?a]|n[/.]?[ade]\.?|nan|null|none|nil|-?inf(inity)?|bad( input)?|i/o timeout|no data|error"
)
SWITCH_STATES = dict.fromkeys("on true yes running run ein an ja aan oui marche si acceso encendido pa".split(), 1.0)  # noqa: SIM905
SWITCH_STATES |= dict.fromkeys("off false no stopped stop aus nein uit nee non arret spento apagado av".split(), 0.0)  # noqa: SIM905

# Charging sessions
ARRIVAL = _any(r"arriv plug_?in plugged_in \bconnect(?!or) ankunft aankomst llegada ankomst", START.pattern)
DEPARTURE = _any("depart leav plug_?out unplug disconnect abfahrt vertrek salida partenza avreise", END.pattern)
CHARGING_ONLY = _any("done charg(?:e|ing)_(?:end|stop|start|compl) estimat expected request planned")
DURATION = _any("duration dauer duree duracion durata duur varighet")
ENERGY = _any("energ delivered consum verbrauch verbruik lademenge volume")
MAX_POWER = _any("power leistung puissance potencia potenza vermogen effekt", whole="max")
USER = _any("user driver customer kunde nutzer utilisateur usuario utente gebruiker bruker vehicle", whole="rfid card")
