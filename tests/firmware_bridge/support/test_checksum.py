import hashlib

from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.support.checksum import sha256


@given(st.binary(max_size=300))
def test_it_is_hashlibs_digest(data):
    assert sha256(data) == hashlib.sha256(data).hexdigest()
