"""Loads libgeo.so from the working folder."""

from ctypes import CDLL, Structure, byref, c_char_p, c_int32, c_size_t, c_void_p, string_at


class Text(Structure):
    _fields_ = [("data", c_void_p), ("size", c_size_t)]


def main() -> None:
    geo: CDLL = CDLL("./libgeo.so")
    geo.kl_error_message.restype = c_char_p
    total: c_int32 = c_int32()
    print(geo.Geo_Sum(40, 2, byref(total)), total.value)
    print(geo.Geo_Sum(2**31 - 1, 1, byref(total)), b"Overflow" in geo.kl_error_message())

    shape: c_void_p = c_void_p()
    following: c_void_p = c_void_p()
    name: Text = Text()
    assert geo.Geo_MakeShape(b"Python", c_size_t(6), None, byref(shape)) == 0
    assert geo.Geo_Describe(shape, byref(name), byref(following)) == 0
    print(string_at(name.data, name.size).decode(), following.value)
    geo.kl_text_free(byref(name))
    geo.kl_release(shape)


main()
