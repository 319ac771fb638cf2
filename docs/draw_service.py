"""Takes service.png, the picture of the page in the README. It needs Playwright, and chromium on the PATH."""

import shutil
import subprocess
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).with_name("service.png")
COMMAND = [sys.executable, "-m", "spinrisk", "serve", "--demo", "--speed", "40", "--port", "0"]

with subprocess.Popen(COMMAND, stdout=subprocess.PIPE, text=True) as service, sync_playwright() as playwright:
    try:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.set_default_timeout(180_000)
        page.goto(service.stdout.readline().strip())
        page.locator("#clock", has_text="07:44").wait_for()
        page.get_by_role("button", name="G7:").click()
        page.locator("#what-if", has_text="an hour").wait_for()
        page.wait_for_timeout(1000)
        page.screenshot(path=PICTURE)
    finally:
        service.terminate()
Image.open(PICTURE).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(PICTURE, optimize=True)
