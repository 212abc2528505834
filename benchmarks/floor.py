"""The least that our stack can do: FastAPI validates the request, tree-sitter parses each file."""

import sys
from typing import Any

import tree_sitter_nix
import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel
from tree_sitter import Language, Parser

app = FastAPI()
parser = Parser(Language(tree_sitter_nix.language()))


class Origin(BaseModel):
    template: str
    layer: int


class File(BaseModel):
    path: str
    content: str
    origin: Origin


class Request(BaseModel):
    config: Any = None
    files: list[File]


@app.get("/")
async def health() -> dict[str, str]:
    return {"Status": "OK", "Message": "OK"}


@app.post("/api/resolve")
async def resolve(request: Request) -> dict[str, str]:
    for file in request.files:
        parser.parse(file.content.encode())
    return {"path": request.files[-1].path, "content": request.files[-1].content}


if __name__ == "__main__":
    uvicorn.run(app, port=int(sys.argv[-1]), log_level="error")
