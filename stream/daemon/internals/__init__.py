"""Everything that touches the private parts of Faust or aiokafka. Both are pinned."""
