// Times pugixml, as docs/benchmarks.md describes. A SOURCE is a file or a folder of files.
//
//   pugi SOURCE XPATH   prints the number of nodes
//   pugi SOURCE         answers each line "RUNS<tab>XPATH" with "NODES<tab>BEST_MS"
#include <pugixml.hpp>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <deque>
#include <filesystem>
#include <iostream>
#include <limits>
#include <numeric>
#include <string>
#include <vector>

namespace {

using Files = std::vector<std::filesystem::path>;

Files files_of(const char *source) {
  if (!std::filesystem::is_directory(source)) return {source};
  Files files{std::filesystem::directory_iterator(source), std::filesystem::directory_iterator()};
  std::sort(files.begin(), files.end());
  return files;
}

void load(pugi::xml_document &document, const std::filesystem::path &file) {
  const auto result = document.load_file(file.c_str(), pugi::parse_full | pugi::parse_ws_pcdata);
  if (!result) {
    std::cerr << file << ": " << result.description() << '\n';
    std::exit(1);
  }
}

size_t count(const pugi::xpath_query &query, const pugi::xml_document &document) {
  auto nodes = query.evaluate_node_set(document);
  nodes.sort();
  return nodes.size();
}

// Holds one document at a time, as a program that asks once would.
void answer_once(const Files &files, const char *xpath) {
  const pugi::xpath_query query(xpath);
  pugi::xml_document document;
  size_t nodes = 0;
  for (const auto &file : files) {
    load(document, file);
    nodes += count(query, document);
  }
  std::cout << nodes << std::endl;
  std::_Exit(0);  // Freeing the tree is no part of the answer.
}

void serve(const Files &files) {
  std::deque<pugi::xml_document> documents;
  for (const auto &file : files) load(documents.emplace_back(), file);
  std::cout << "ready" << std::endl;

  int runs = 0;
  for (std::string xpath; std::cin >> runs >> std::ws && std::getline(std::cin, xpath);) {
    double best = std::numeric_limits<double>::max();
    size_t nodes = 0;
    for (int run = 0; run < runs; run++) {
      const auto start = std::chrono::steady_clock::now();
      const pugi::xpath_query query(xpath.c_str());
      const auto add = [&](size_t sum, const auto &document) { return sum + count(query, document); };
      nodes = std::accumulate(documents.begin(), documents.end(), size_t{0}, add);
      const std::chrono::duration<double, std::milli> time = std::chrono::steady_clock::now() - start;
      best = std::min(best, time.count());
    }
    std::cout << nodes << '\t' << best << std::endl;
  }
}

}  // namespace

int main(int argc, char **argv) {
  if (argc == 3) {
    answer_once(files_of(argv[1]), argv[2]);
  } else if (argc == 2) {
    serve(files_of(argv[1]));
  } else {
    std::cerr << "usage: pugi SOURCE [XPATH]\n";
    return 2;
  }
}
