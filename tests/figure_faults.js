// Lists the labels of a figure that are too small, cut off, or printed over one another.
(picture, least) => {
  const drawing = [...picture.querySelectorAll(":scope > svg, .nenkf-phone > svg")].find((svg) => svg.checkVisibility());
  const frame = drawing.getBoundingClientRect();
  const scale = frame.width / drawing.viewBox.baseVal.width;
  const [faults, upright] = [[], []];
  for (const text of drawing.querySelectorAll("text")) {
    const [words, size] = [text.textContent.trim(), scale * text.getAttribute("font-size")];
    if (!words) continue;
    if (size < least) faults.push(`${size.toFixed(1)} px: ${words}`);
    const turn = Number(text.getAttribute("transform").match(/rotate\((.*)\)/)?.[1] ?? 0);
    if (turn % 90) continue;
    // A line's box is 1.4 times the type's size, of which the letters fill about half.
    const box = text.getBoundingClientRect();
    const [dx, dy] = turn % 180 ? [0.38 * size, 0.5] : [0.5, 0.38 * size];
    const [left, right, top, bottom] = [box.left + dx, box.right - dx, box.top + dy, box.bottom - dy];
    if (left < frame.left - 1 || right > frame.right + 1 || top < frame.top - 1 || bottom > frame.bottom + 1) {
      faults.push(`cut off: ${words}`);
    }
    for (const other of upright) {
      const meet = left < other.right && other.left < right && top < other.bottom && other.top < bottom;
      if (meet) faults.push(`overlap: ${other.words} / ${words}`);
    }
    upright.push({ words, left, right, top, bottom });
  }
  return faults;
};
