"""The values of a report's or an observation's `product`."""

METER_PRODUCT = "meter"
"""It comes from seismometers, and not from JMA."""

JMA_PRODUCTS = (
    *("VXSE42", "VXSE43", "VXSE44", "VXSE45", "VXSE47", "VXSE51", "VXSE53"),
    *(f"code {number}" for number in (35, 36, 37, 38, 39, 47, 48, 61)),
)
