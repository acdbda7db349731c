// Containers, strings and streams, much of whose code is in libstdc++ and not in its headers.
#include "../cases/markers.h"
#include <fstream>
#include <iomanip>
#include <iostream>
#include <list>
#include <map>
#include <sstream>
#include <string>
#include <unordered_map>

int a, b, c, d, never;

NOINLINE void nodes() {
  std::map<int, int *> ordered;
  ordered[1] = &a;
  ordered.emplace(2, &b);
  ordered.erase(3);
  MAYALIAS(std::next(ordered.begin())->second, &b);
  MAYALIAS(ordered.at(1), &a);
  NOALIAS(ordered.at(1), &c);

  std::list<long *> list, other;
  list.push_back((long *)&c);
  other.splice(other.end(), list);
  other.reverse();
  MAYALIAS(other.front(), &c);
  NOALIAS(other.front(), &a);

  std::unordered_map<std::string, char *> hashed;
  hashed["key"] = (char *)&d;
  MAYALIAS(hashed["key"], &d);
  NOALIAS(hashed["key"], &never);
}

NOINLINE void text(const char *word) {
  std::string first = word, other(40, 'x');
  first += " and a tail that is too long for the small buffer";
  const char *before = first.c_str();
  std::string moved = std::move(first);
  MAYALIAS(moved.data(), before);
  MAYALIAS(&*moved.begin() + 3, &moved[3]);
  NOALIAS(moved.c_str(), &never);

  std::stringstream stream;
  stream << moved.substr(1) + std::to_string(1) << std::setw(3) << std::hex << 2.0;
  std::getline(stream, other);
  MAYALIAS(&(std::cout << stream.str() << 1 << std::endl), &std::cout);
  std::ifstream file(other);
  if (file)
    file >> a >> other;
}

int main(int, char **words) {
  nodes();
  text(words[0]);
}
