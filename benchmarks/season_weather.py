"""Generate the weather of the `season` example: python benchmarks/season_weather.py > FILE.

Wet days follow a two-state Markov chain and have gamma-distributed rain, as in Richardson's
weather generator. Potential evapotranspiration follows the sun, and is lower on wet days. A crop's
leaves split it between soil and plants by Beer's law. The numbers are no station's.
"""

from datetime import date, timedelta

import numpy as np

FIRST, DAYS = date(2024, 4, 1), 183
WET_AFTER = {False: 0.2, True: 0.55}  # the chance of rain after a dry day and after a wet one
DROUGHT, STORM = range(75, 118), {119: 46.0, 120: 71.0}  # in days from the first; mm


def main() -> None:
    random, wet = np.random.default_rng(4), False
    print("date,rain,evaporation,transpiration\n,mm,mm,mm")
    for day in range(DAYS):
        wet = random.random() < WET_AFTER[wet] and day not in DROUGHT
        rain = STORM.get(day, random.gamma(0.8, 11) * wet)
        demand = (2.3 + 2.2 * np.sin(np.pi * (day + 10) / 190)) * (0.6 if rain else 1.0)
        demand *= random.uniform(0.85, 1.15)
        leaf_area = np.interp(day, [15, 75, 135, 175], [0, 3.5, 3.5, 0.3])
        bare = np.exp(-0.5 * leaf_area)
        print(f"{FIRST + timedelta(day)},{rain:.1f},{demand * bare:.1f},{demand * (1 - bare):.1f}")


if __name__ == "__main__":
    main()
