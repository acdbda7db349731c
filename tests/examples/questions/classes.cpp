// Text in a string of a class, a number in a vector, and an object that a smart pointer frees.
#include <cstdlib>
#include <memory>
#include <string>
#include <vector>

struct Job {
  int state;
  std::string text;
  virtual void run() { std::system(text.c_str()); }
  virtual ~Job() {}
};

int main(int, char **argv) {
  auto job = std::make_unique<Job>();
  job->state = 1;
  job->text += std::getenv("COMMAND");
  job->run();
  std::vector<int> sizes;
  sizes.push_back(std::atoi(argv[1]));
  std::free(std::malloc(sizes[0]));
  std::string clean = "ls";
  std::system(clean.c_str());
}

//> taint => classes.cpp:17,classes.cpp:10 classes.cpp:14,classes.cpp:21
//> writers Job.state --certain has classes.cpp:16,main
//> frees Job has classes.cpp:11,_ZN3JobD0Ev
//> path main Job::run => main,_ZN3Job3runEv,classes.cpp:18
