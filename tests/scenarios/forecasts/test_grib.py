"""What the messages of a GRIB file mean: parameters, levels, runs and members."""

import bz2
import gzip
import zipfile

import numpy as np
import pytest
from forecasts import axes_keys, cover, grib, load, need, netcdf, write

from satloom import InputError

pytestmark = pytest.mark.filterwarnings("error")
HERE = [(30, 10)]
EDITION_1 = "regular_ll_sfc_grib1"
SQUARE = axes_keys(np.array([29, 31, 33]), np.array([9, 11]))


def member(percent, number, kind=4, **keys):
    ensemble = {"productDefinitionTemplateNumber": 1, "typeOfProcessedData": kind}
    return grib(percent, **ensemble, perturbationNumber=number, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"centre": 85},
        {"centre": 85, "typeOfFirstFixedSurface": 200},
        {"centre": 78, "typeOfSecondFixedSurface": 8},
        {"centre": 7, "typeOfFirstFixedSurface": 10},
        {"centre": 255, "typeOfFirstFixedSurface": 103, "level": 0},
        {"sample": EDITION_1, "centre": 54, "table2Version": 2, "indicatorOfTypeOfLevel": 200},
    ],
)
def test_total_cover_is_known_by_its_numbers_among_other_fields(tmp_path, keys):
    low = grib(90, centre=78, typeOfSecondFixedSurface=100)
    path = write(tmp_path / "f", low, grib(35, **keys), grib(280, parameterCategory=0))
    assert cover(HERE, path) == [0.35]


def test_a_parameter_with_no_name_is_chosen_by_its_numbers(tmp_path):
    path = write(tmp_path / "f", grib(40, centre=85, parameterNumber=250))
    with pytest.raises(InputError, match="set variable to one of 0/6/250"):
        cover(HERE, path)
    for variable in ("0/6/250", "unknown"):
        with pytest.warns(UserWarning, match="taken to be in percent"):
            assert cover(HERE, path, variable=variable) == [0.4]


def test_a_layer_is_not_the_whole_sky_unless_it_is_named(tmp_path):
    path = write(tmp_path / "f", grib(90, centre=7, typeOfFirstFixedSurface=214))
    with pytest.raises(InputError, match="not for the whole sky"):
        cover(HERE, path)
    assert cover(HERE, path, variable="0/6/1") == [0.9]


def test_members_are_averaged_in_one_file_or_many(tmp_path):
    members = [member(10, 0, kind=3), member(30, 1), member(80, 2)]
    files = [write(tmp_path / str(at), each) for at, each in enumerate(members)]
    assert cover(HERE, write(tmp_path / "all", *members)) == [0.4]
    assert cover(HERE, files) == cover(HERE, files[::-1]) == [0.4]
    assert cover(HERE, [write(tmp_path / "two", *members[1:]), files[0]]) == [0.4]
    assert cover(HERE, write(tmp_path / "f", grib(10), *members[1:])) == [0.4]
    twins = [member(20 * kind, 1, typeOfEnsembleForecast=kind) for kind in (2, 3)]
    assert cover(HERE, write(tmp_path / "f", *twins)) == [0.5]
    old = [grib(20 * n, EDITION_1, dataType="pf" if n else "cf", number=n) for n in range(3)]
    assert cover(HERE, [write(tmp_path / str(n), each) for n, each in enumerate(old)]) == [0.2]


def test_the_members_of_two_runs_are_not_mixed(tmp_path):
    old = [member(90, number, dataDate=20250228, dataTime=1800, step=6) for number in range(2)]
    new = [member(10, 0), member(30, 1)]
    assert cover(HERE, write(tmp_path / "f", *new, *old)) == [0.2]
    files = [write(tmp_path / "old", *old), write(tmp_path / "new", *new)]
    assert (cover(HERE, files), cover(HERE, files[::-1])) == ([0.2], [0.9])
    with pytest.warns(UserWarning, match="only an earlier run has them"):
        assert cover(HERE, write(tmp_path / "f", old[0], new[1])) == [0.3]
    with pytest.warns(UserWarning, match="old is not used"):
        assert cover(HERE, [write(files[0], old[0]), write(files[1], new[1])]) == [0.3]


def test_maps_that_cannot_be_told_apart_give_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="a is not used, since a later file"):
        assert cover(HERE, [write(tmp_path / "a", grib(10)), write(tmp_path / "b", grib(30))]) == [
            0.3
        ]
    with pytest.warns(UserWarning, match="Only the first is used"):
        assert cover(HERE, write(tmp_path / "f", grib(10), grib(30))) == [0.1]


def test_an_ensembles_spread_is_not_its_cover(tmp_path):
    spread, mean = (
        grib(percent, productDefinitionTemplateNumber=2, derivedForecast=kind)
        for percent, kind in ((5, 4), (60, 0))
    )
    assert cover(HERE, write(tmp_path / "f", spread, mean)) == [0.6]
    with pytest.raises(InputError, match="only the spread"):
        cover(HERE, write(tmp_path / "f", spread))


def test_an_analysis_instants_and_means_make_one_series(tmp_path):
    means = [grib(70, stepType="avg", stepRange=steps) for steps in ("0-3", "3-6")]
    messages = grib(20, typeOfProcessedData=0), grib(50, typeOfProcessedData=1, step=6)
    clouds = load(HERE, file=write(tmp_path / "f", *means, *messages)).clouds
    assert clouds["cloud"].tolist() == [0.2, 0.7, 0.5]
    assert clouds["time"].dt.hour.tolist() == [0, 3, 6]


def test_values_just_outside_the_range_are_clipped_and_wild_ones_are_not(tmp_path):
    path = write(tmp_path / "f", grib([0, 0, 104, -2, 104, -2], **SQUARE))
    assert cover(HERE, path) == [0.5]
    with pytest.warns(UserWarning, match="none beside a task"):
        assert cover(HERE, write(path, grib([999, 0, 0, 0, 0, 0], **SQUARE))) == [0]
    with pytest.raises(InputError, match="the value 999 beside a task, outside 0 to 100"):
        cover([(32, 10)], path)
    with pytest.warns(UserWarning, match="greatest value is taken as 0.5%"):
        cover(HERE, write(path, grib(0.5)))


def test_a_bitmap_marks_missing_values(tmp_path):
    path = write(tmp_path / "f", grib([9999, 0, 20, 20, 40, 40], bitmapPresent=1, **SQUARE))
    assert cover([(30, 10), (32, 10)], path, default=0.9) == [0.3]


def test_a_message_of_several_fields(tmp_path):
    codes = need("eccodes")
    several = codes.codes_grib_multi_new()
    for step in (0, 6):
        field = codes.codes_new_from_message(grib(20 + step, step=step))
        codes.codes_grib_multi_append(field, 4, several)
    with (tmp_path / "f").open("wb") as file:
        codes.codes_grib_multi_write(several, file)
    assert cover(HERE, tmp_path / "f") == [0.2, 0.26]


def test_archives_are_read_as_their_files_are(tmp_path):
    for compress in (gzip.compress, bz2.compress):
        assert cover(HERE, write(tmp_path / "f", compress(grib(30)))) == [0.3]
    rain = grib(3, parameterCategory=1)
    cloud = netcdf(tmp_path / "cloud.nc", "time lat lon", 0.4).read_bytes()
    for files, expected in (([rain, cloud, b"text"], 0.4), ([member(10, 1), member(30, 2)], 0.2)):
        with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
            for at, data in enumerate(files):
                archive.writestr(f"data/{at}", data)
        assert cover(HERE, tmp_path / "download.nc") == [expected]
    with zipfile.ZipFile(tmp_path / "f", "w") as archive:
        archive.writestr("rain", rain)
    with pytest.raises(InputError, match="f/rain: its total cloud cover is not clear"):
        cover(HERE, tmp_path / "f")
