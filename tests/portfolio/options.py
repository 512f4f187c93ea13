"""Prints options.json: QuantLib's values and Greeks of European options on a spot of 100."""

import itertools
import json

import QuantLib as ql

TODAY = ql.Date(31, 12, 2025)
ql.Settings.instance().evaluationDate = TODAY


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def case(right, strike, days, volatility, rate, dividend_yield, future):
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, ql.Actual365Fixed())
    )
    if future:
        process = ql.BlackProcess(spot, curve(rate), surface)
    else:
        process = ql.BlackScholesMertonProcess(spot, curve(dividend_yield), curve(rate), surface)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if right == "call" else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    terms = {"right": right, "strike": strike, "expiry": (TODAY + days).ISO(), "volatility": volatility}
    figures = [option.NPV(), option.delta(), option.gamma(), option.vega(), option.theta()]
    return {"future": future, "option": {**terms, "rate": rate, "yield": dividend_yield}, "figures": figures}


CONTRACTS = [(100, 1, 0.15), (90, 30, 0.3), (130, 200, 0.25), (40, 1500, 0.9)]
CARRY = [(0.04, 0.015, False), (-0.005, 0.06, False), (0.05, 0.0, True)]
cases = [case(right, *a, *b) for right, a, b in itertools.product(["call", "put"], CONTRACTS, CARRY)]
print(json.dumps({"QuantLib": ql.__version__, "cases": cases}))
