// Lists what is wrong with the slide on show, once all of its steps have appeared.
() => {
  const sheet = Reveal.getCurrentSlide().querySelector(".sheet");
  const faults = [];
  const name = (part) => part.textContent.trim().slice(0, 40) || part.className;
  const outside = (part, frame) => {
    const [a, b] = [part.getBoundingClientRect(), frame.getBoundingClientRect()];
    return a.width > 0 && Math.max(b.left - a.left, a.right - b.right, b.top - a.top, a.bottom - b.bottom) > 2;
  };
  for (const column of sheet.querySelectorAll(".body > div")) {
    const parts = column.querySelectorAll(":scope > *, table, mjx-container > mjx-math, .nenkf-lab, .nenkf-slider > *");
    for (const part of parts) {
      const inline = part.matches("mjx-container:not([display]) > *") && !outside(part, sheet);
      if (outside(part, column) && !inline) faults.push(`overflows: ${name(part)}`);
    }
  }
  for (const part of sheet.querySelectorAll("pre, .sheet > *")) {
    if (part.scrollWidth > part.clientWidth + 2 || outside(part, sheet)) faults.push(`too large: ${name(part)}`);
  }
  if (sheet.querySelector("h2")?.offsetHeight > 135) faults.push("the title takes more than two lines");

  const unset = ".math:not(:has(mjx-container)), mjx-merror, .math [style*='color: red']";
  for (const maths of sheet.querySelectorAll(unset)) faults.push(`unrendered maths: ${name(maths)}`);
  const prose = sheet.cloneNode(true);
  for (const part of prose.querySelectorAll("pre, code, script, mjx-container")) part.remove();
  const raw = prose.textContent.match(/.{0,20}(\$|\\[a-zA-Z([]|\*\*|@\{|\{[a-z]+[ }]).{0,20}/);
  if (raw) faults.push(`raw markup: ${raw[0]}`);

  // A figure that has been squeezed cannot be read from the back.
  for (const drawing of sheet.querySelectorAll(".nenkf-picture > svg")) {
    const scale = drawing.getScreenCTM().a / Reveal.getScale();
    const sizes = [...drawing.querySelectorAll("text")].map((text) => scale * text.getAttribute("font-size"));
    const usual = sizes.sort((a, b) => a - b)[sizes.length >> 1];
    if (usual < 14) faults.push(`the figure's labels are ${usual.toFixed(1)} px`);
  }
  for (const lab of sheet.querySelectorAll(".nenkf-lab")) {
    if (!lab.lab?.colors) faults.push("the laboratory has not drawn itself");
    const [box, room] = [lab.getBoundingClientRect(), lab.parentElement.getBoundingClientRect()];
    if (Math.max(box.width / room.width, box.height / room.height) < 0.9) faults.push("the laboratory has room to grow");
    if (lab.style.scale < 1.05) faults.push(`the laboratory is at ${lab.style.scale} of its size`);
  }
  return faults;
};
