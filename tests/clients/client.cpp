#include <iostream>
#include <memory>
#include <string>

#include "geo.h"

int main() {
    const std::string name = "C++";
    Geo_TShape *made = nullptr, *next = nullptr;
    if (Geo_MakeShape(name.data(), name.size(), nullptr, &made) != KL_OK) return 1;
    const std::unique_ptr<Geo_TShape, decltype(&kl_release)> shape(made, kl_release);

    kl_text text{};
    if (Geo_Describe(shape.get(), &text, &next) != KL_OK) return 1;
    Geo_TMixed mixed{};
    mixed.int_ = 21;
    if (Geo_Doubled(&mixed, &mixed) != KL_OK) return 1;
    std::cout << std::string(text.data, text.size) << ' ' << mixed.int_ << '\n';
    kl_text_free(&text);
}
