"""Invented files in the standard formats, written from known values."""

import json

import numpy as np
import pandas as pd


def fields(*cells):
    return ",".join(f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in cells)


def nem12_stream(suffix, kwh, *, nmi="6001234567", unit="kWh", minutes=30, first="2024-01-12", quality="A"):
    days = np.reshape(kwh, (-1, 1440 // minutes))
    dates = pd.date_range(first, periods=len(days))
    rows = [
        fields(300, f"{date:%Y%m%d}", *day, quality, "", "", 20240201080000, "")
        for date, day in zip(dates, days, strict=True)
    ]
    return [fields(200, nmi, "E1E2B1Q1", 1, suffix, "N1", "M1", unit, minutes, ""), *rows]


def nem12(*streams):
    return "\n".join(["100,NEM12,202402010900,MDP,RET", *(line for stream in streams for line in stream), "900\n"])


def espi_entry(own, content, *related):
    links = "".join(f'<link rel="related" href="https://utility.example/{link}"/>' for link in related)
    return (
        f'<entry><link rel="self" href="https://utility.example/{own}"/>{links}<content>{content}</content></entry>\n'
    )


def espi_meter(number, starts, values, *, seconds=3600, flow=1, uom=72, power=0, point=1):
    meter = f"UsagePoint/{point}/MeterReading/{number}"
    readings = "".join(
        f"<espi:IntervalReading><espi:timePeriod><espi:duration>{seconds}</espi:duration><espi:start>"
        f"{start.value // 10**9}</espi:start></espi:timePeriod><espi:value>{value:.0f}</espi:value>"
        "</espi:IntervalReading>\n"
        for start, value in zip(starts, values, strict=True)
    )
    kind = (
        f"<espi:ReadingType><espi:flowDirection>{flow}</espi:flowDirection><espi:powerOfTenMultiplier>{power}"
        f"</espi:powerOfTenMultiplier><espi:uom>{uom}</espi:uom></espi:ReadingType>"
    )
    return (
        espi_entry(meter, "<espi:MeterReading/>", f"{meter}/IntervalBlock", f"ReadingType/{number}")
        + espi_entry(f"{meter}/IntervalBlock/1", f"<espi:IntervalBlock>{readings}</espi:IntervalBlock>")
        + espi_entry(f"ReadingType/{number}", kind)
    )


def green_button(*meters):
    zone = "<espi:dstOffset>3600</espi:dstOffset><espi:tzOffset>-28800</espi:tzOffset>"
    clock = espi_entry("LocalTimeParameters/1", f"<espi:LocalTimeParameters>{zone}</espi:LocalTimeParameters>")
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<feed {spaces}>\n{clock}{"".join(meters)}</feed>\n'


def entsoe_series(start, values, *, minutes=60, curve="A03", about="", tag="price.amount"):
    start = pd.Timestamp(start)
    end = start + len(values) * pd.Timedelta(minutes=minutes)
    points = "".join(
        f"<Point><position>{at + 1}</position><{tag}>{value:.10g}</{tag}></Point>\n"
        for at, value in enumerate(values)
        if np.isfinite(value) and not (curve == "A03" and at and value == values[at - 1])
    )
    return (
        f"<TimeSeries>{about}<currency_Unit.name>EUR</currency_Unit.name><curveType>{curve}</curveType><Period>"
        f"<timeInterval><start>{start:%Y-%m-%dT%H:%MZ}</start><end>{end:%Y-%m-%dT%H:%MZ}</end></timeInterval>"
        f"<resolution>PT{minutes}M</resolution>\n{points}</Period></TimeSeries>\n"
    )


def entsoe(*series, root="Publication_MarketDocument", kind="A44"):
    head = f'<?xml version="1.0" encoding="utf-8"?>\n<{root} xmlns="urn:iec62325.351:tc57wg16:451-3">'
    return f"{head}<type>{kind}</type>\n{''.join(series)}</{root}>\n"


def epw(starts, ambient_c, *, zone_h=1.0):
    head = [
        f"LOCATION,Town,-,XYZ,Invented,000001,50.0,5.0,{zone_h},10.0",
        "GROUND TEMPERATURES,1,.5,,,,5.0,5.7,6.4,7.1,7.8,8.5,9.2,9.9,10.6,11.3,12.0,12.7",
        "COMMENTS 1,none",
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
    ]
    rows = (
        fields(
            s.year, s.month, s.day, s.hour + 1, 60, "?9?9", c, 1.5, 80, 101300, 0, 0, 280, 40 * s.hour, *[0] * 7, 3.5
        )
        for s, c in zip(starts, ambient_c, strict=True)
    )
    return "\n".join([*head, *rows]) + "\n"


def nsrdb(time, ambient_c, *, zone_h=-7):
    head = [
        "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units,Temperature Units",
        f"NSRDB,1,-,40.1,-105.1,{zone_h},1500,-7,w/m2,c",
        "Year,Month,Day,Hour,Minute,Dew Point,Clearsky GHI,GHI,Temperature",
    ]
    rows = (
        fields(t.year, t.month, t.day, t.hour, t.minute, 1.5, 900, 40 * t.hour, c)
        for t, c in zip(time, ambient_c, strict=True)
    )
    return "\n".join([*head, *rows]) + "\n"


def open_meteo(time, ambient_c):
    document = {
        "latitude": 52.5,
        "utc_offset_seconds": 7200,
        "timezone": "Europe/Berlin",
        "hourly_units": {"time": "iso8601", "temperature_2m": "°F", "wind_speed_10m": "km/h"},
        "hourly": {
            "time": list(time.strftime("%Y-%m-%dT%H:%M")),
            "temperature_2m": [round(1.8 * c + 32, 3) for c in ambient_c],
            "wind_speed_10m": [18] * len(time),
        },
        "daily": {"time": ["2024-01-12", "2024-01-13"], "temperature_2m_max": [50, 51]},
    }
    return json.dumps(document, ensure_ascii=False)


def nord_pool_portal(starts, **prices):
    entries = [
        {
            "deliveryStart": f"{start:%Y-%m-%dT%H:%M:%SZ}",
            "deliveryEnd": f"{start + starts.freq:%Y-%m-%dT%H:%M:%SZ}",
            "entryPerArea": {area: own[at] for area, own in prices.items()},
        }
        for at, start in enumerate(starts)
    ]
    averages = [{"areaCode": area, "price": np.mean(own)} for area, own in prices.items()]
    about = {"deliveryDateCET": "2024-01-12", "deliveryAreas": list(prices), "currency": "EUR"}
    return json.dumps(about | {"multiAreaEntries": entries, "areaAverages": averages}, indent=1)
