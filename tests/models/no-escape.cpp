// Without outside code, what everyday functions are given does not escape. The arguments of `main`
// are `<unknown>`, and so would alias whatever did.
#include "markers.h"
#include <fstream>
#include <iostream>
#include <pthread.h>
#include <sstream>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>
static struct { char name[8]; int count; winsize size; } record;
int main(int, char **words) {
  std::string text = "text";
  std::ostringstream out;
  std::ifstream in("/dev/null");
  pthread_key_t key;
  out << record.name << text << record.count << &record;
  std::cout << out.str() << record.name << std::endl;
  in >> record.count;
  std::getline(in, text);
  printf("%s", record.name);
  ioctl(0, TIOCGWINSZ, &record.size);
  syscall(SYS_futex, &record.count, 1, 1);
  pthread_key_create(&key, 0);
  pthread_setspecific(key, &record);
  MAYALIAS(pthread_getspecific(key), &record);
  NOALIAS(words[0], &record);
  NOALIAS(words[0], &text);
  NOALIAS(words[0], &out);
  NOALIAS(words[0], &in);
}
