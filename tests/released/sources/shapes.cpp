// Virtual calls, an exception and an alias of a constructor. It is compiled with -O1.
struct Shape { int *mark; Shape(int *); virtual int *get(); };
struct Fixed : Shape { using Shape::Shape; int *get() override; };
int a, b, *caught, *got;

Shape::Shape(int *p) : mark(p) {}
int *Shape::get() { return mark; }
int *Fixed::get() { throw &b; }

int main(int count, char **) {
  Shape *shape = count > 1 ? new Shape(&a) : new Fixed(&a);
  try {
    got = shape->get();
  } catch (int *thrown) {
    caught = thrown;
  }
}
