from unittest import mock

from stream.kafka import topics
from stream.settings import Settings


def test_a_changelog_is_made_though_a_broker_has_yet_to_hear_of_its_input():
    """Or the first write would make it, with a policy that deletes states."""
    admin = mock.Mock(**{"list_topics.return_value": []})
    admin.describe_topics.side_effect = [[{"partitions": []}], *[[{"partitions": [0, 1, 2]}]] * 2]
    topics._create_missing(admin, Settings(), ())
    made = {name: own for c in admin.create_topics.call_args_list for name, own in c[0][0].items()}
    assert made["gridsieve.clean.changelog"]["num_partitions"] == 3
