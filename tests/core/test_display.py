import flpy


def test_large_numbers_are_written_out():
    stock = flpy.Stock(ages=[1], years=[2020], n=59_004, f=0.25, m=0.2, maturity=1, stock_weight=2.5)
    for shown in (repr(stock), stock._repr_html_()):
        assert all(number in shown for number in ("59,000", "147,500", "0.25"))
