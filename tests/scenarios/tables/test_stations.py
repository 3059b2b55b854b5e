import numpy as np
import pytest

from scenarios.errors import InputError
from scenarios.tables.stations import read_stations


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "sites.csv").write_text(text, encoding="utf-8")
        return read_stations(tmp_path / "sites.csv").table

    return read


def test_units_and_silence(read):
    table = read(
        "index,name,lat[deg],lon[deg],alt[km],minElevation[deg],rate (kbps)\n"
        "1,North,70.5,350,0.4,-1,100\n2,,1,2,,,"
    )
    assert table["name"].tolist() == ["North", "station-2"]
    assert table.iloc[0, 1:6].tolist() == [70.5, -10, 400, -1, 0.1]
    assert np.isnan(table.iloc[1, 3:].to_numpy(float)).all()


def test_elevation_is_a_height_or_an_angle_by_its_unit(read):
    table = read("name,lat,lon,Elevation (m),Elevation (deg)\na,1,2,7,10")
    assert table.loc[0, ["alt_m", "min_elevation_deg"]].tolist() == [7, 10]
    assert read("name,lat,lon,elevation\na,1,2,450")["alt_m"][0] == 450


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,lat,lon,elevation\na,1,2,5", "a height or the lowest angle"),
        ("name,lat,lon\na,1,2\na,3,4", "line 3: name is .a., a duplicate of line 2"),
        ("name,lat,lon,antennas\na,1,2,1.5", "not a whole number"),
        ("name,lat,lon,rate_mbps\na,1,2,0", "above 0"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1]]]}', "must be a point"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
