"""An append through the service is read as its panel was. The prices are simulated."""

from tests.support.bars import closes, titled

PRICES = closes(40)


def test_one_row_of_bars_follows_the_titles_that_the_history_showed(api, client):
    table = titled(PRICES["Alder"], "vietnamese")
    panel = api.upload(table[:-1].to_csv().encode())
    appended = client.append(panel["id"], table[-1:])
    assert client.panel_data(appended).iloc[:, 0].tolist() == PRICES["Alder"].tolist()


def test_a_retyped_name_goes_on_as_the_stored_series(client):
    panel = client.upload(PRICES[:-1])
    appended = client.append(panel, PRICES[-1:].rename(columns=str.upper), new_series=True)
    assert client.panel_data(appended).to_numpy().tolist() == PRICES.to_numpy().tolist()
    assert "names_merged" in [warning.code for warning in appended.warnings]
