// Shapes a line in each of two scripts, and draws the glyphs.
#include "hb.h"

static void line_to(hb_draw_funcs_t *, void *count, hb_draw_state_t *, float, float, void *) {
  ++*static_cast<int *>(count);
}

static int shape(const char *path, const char *text) {
  hb_blob_t *blob = hb_blob_create_from_file(path);
  hb_face_t *face = hb_face_create(blob, 0);
  hb_font_t *font = hb_font_create(face);
  hb_buffer_t *buffer = hb_buffer_create();
  hb_buffer_add_utf8(buffer, text, -1, 0, -1);
  hb_buffer_guess_segment_properties(buffer);
  hb_shape(font, buffer, nullptr, 0);

  hb_draw_funcs_t *pen = hb_draw_funcs_create();
  hb_draw_funcs_set_line_to_func(pen, line_to, nullptr, nullptr);
  int lines = 0;
  unsigned count;
  hb_glyph_info_t *glyphs = hb_buffer_get_glyph_infos(buffer, &count);
  for (unsigned index = 0; index < count; index++) hb_font_draw_glyph(font, glyphs[index].codepoint, pen, &lines);

  hb_draw_funcs_destroy(pen);
  hb_buffer_destroy(buffer);
  hb_font_destroy(font);
  hb_face_destroy(face);
  hb_blob_destroy(blob);
  return lines;
}

int main() {
  int latin = shape(FONTS "Roboto-Regular.ttf", "An efficient office, façade 1/2");
  int urdu = shape(FONTS "NotoNastaliqUrdu-Regular.ttf", "یہ ایک جملہ ہے");
  return latin == 0 || urdu == 0;
}
